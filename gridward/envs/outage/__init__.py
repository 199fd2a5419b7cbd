"""Finding tripped lines from angles (Ahmed, Awais, Naeem, Iqbal, Ejaz, Anpalagan, Kim)."""
