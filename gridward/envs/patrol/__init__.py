"""UAV patrol with refuelling and k-resilience (Rahman, Masum, Anderson and Drager)."""
