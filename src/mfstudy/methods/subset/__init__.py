"""`subset`: subset simulation (thesis chapter 2), which is RSS under scatter and MF-RSS with more fidelities (3)."""
