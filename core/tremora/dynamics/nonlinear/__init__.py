"""Time stepping for structures that yield: equations in, histories or peaks out."""
