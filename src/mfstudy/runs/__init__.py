"""The ledger: every case of a study, which of them may be trusted, and what they cost."""
