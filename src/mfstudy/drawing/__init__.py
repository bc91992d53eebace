"""The building blocks of a report, for its shared sections and for those of each method."""
