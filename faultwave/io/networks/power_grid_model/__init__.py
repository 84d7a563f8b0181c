"""power-grid-model's JSON input. Each element is named by its id."""
