"""Post-storm repair (Kottmann, Kyriakidis, Dang and Sansavini, 2021)."""
