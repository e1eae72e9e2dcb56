"""What the gateway tells the household and its monitoring. It commands nothing."""
