"""What the analyses that update a model share: kinds of data, the run of TMCMC, and the account of a posterior."""
