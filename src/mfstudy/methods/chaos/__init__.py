"""`chaos`: moments, quantiles and Sobol indices from polynomial expansions (Dakota theory manual, chapter 2)."""
