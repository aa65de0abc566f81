"""What every widget is made of: its card, controls, picture and saved work."""
