"""The solve job. It imports the standard library only, so that it starts quickly."""
