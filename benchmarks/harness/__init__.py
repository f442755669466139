"""Problems, contestants, trials and profiles: what every solver benchmark is made of."""
