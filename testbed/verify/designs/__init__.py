"""`verify --advise`: other designs for a scenario, predicted, ranked, and then verified."""
