"""How individuals move and die at every real age, before a grid is chosen."""
