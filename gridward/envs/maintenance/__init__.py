"""Weekly maintenance of one component under hurricanes (Arab, 2015, chapter 5)."""
