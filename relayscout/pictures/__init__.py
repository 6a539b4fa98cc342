"""Still and moving pictures of a run, drawn from its folder."""
