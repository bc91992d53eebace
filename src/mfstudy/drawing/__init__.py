"""What a report's sections are made of, for the shared ones and for each method's own."""
