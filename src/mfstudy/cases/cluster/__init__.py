"""The submit and status commands for PBS, LSF and SGE. Users' profiles name this package, so it must not move."""
