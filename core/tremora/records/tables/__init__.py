"""Tables as people save them: finding the layout, parsing the rows, and telling clocks from channels."""
