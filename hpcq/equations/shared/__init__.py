"""What the equations are built from: their interface, operators, staggered averages and stability bound."""
