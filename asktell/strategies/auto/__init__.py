"""The default method: a portfolio of searches, and the policy that shares the budget among them."""
