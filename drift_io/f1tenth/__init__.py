"""What an F1TENTH car's drivers publish and take, and how they are calibrated."""
