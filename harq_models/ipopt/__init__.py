"""IPOPT and Dinkelbach's method for any smooth Pyomo model. Nothing here knows of HARQ."""
