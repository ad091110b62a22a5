"""What `asktell reproduce` and `asktell bench` run. The commands are public; this code is not."""
