"""`hrfna_rk4`: the Runge-Kutta solver."""
