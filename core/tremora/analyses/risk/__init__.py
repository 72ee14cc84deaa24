"""How likely is failure? A limit as a batched function, and the methods that estimate its probability."""
