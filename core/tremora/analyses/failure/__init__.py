"""What the analyses of failure share: a limit as a batched function, and the methods that estimate its probability."""
