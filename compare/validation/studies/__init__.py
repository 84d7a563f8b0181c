"""Studies that the validation report gives beside the verdict. They have no part in it."""
