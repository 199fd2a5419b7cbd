"""Domain code and drawing that several tasks share."""
