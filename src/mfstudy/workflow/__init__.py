"""All that knows of Snakemake: its configuration, the steps that its rules call, and its executors."""
