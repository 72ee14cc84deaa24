"""The study editor: a guided path of forms over the text of a study."""
