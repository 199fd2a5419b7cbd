"""Booking crews before a hurricane lands (Arab, 2015, chapter 4)."""
