"""`subset`: subset simulation (thesis chapter 2). Under scatter it is RSS, and with several fidelities MF-RSS (3)."""
