"""The subcommands of `mfstudy`, one module each."""
