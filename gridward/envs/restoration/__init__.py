"""Hurricane restoration with unit commitment (Arab, 2015, chapter 3)."""
