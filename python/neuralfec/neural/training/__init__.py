"""Training: a recipe names an architecture, whose task supplies network, data and loss."""
