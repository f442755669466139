"""Tables as programs, people and spreadsheets write them, for imports and for output rules."""
