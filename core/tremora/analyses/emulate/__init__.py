"""What does a model do that Tremora knows only through its runs? Surrogates, and what is built on them."""
