"""The sections of a study's page. Each module's function `sections` yields none if it has nothing to show."""
