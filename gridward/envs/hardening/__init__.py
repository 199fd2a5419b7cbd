"""Inspection, maintenance and hardening of a transformer (Arab, 2015, chapter 6)."""
