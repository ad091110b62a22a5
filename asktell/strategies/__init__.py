"""Search algorithms: the protocol and its combinators here, and a folder for each family."""
