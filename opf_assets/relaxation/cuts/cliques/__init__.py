"""Past the second-order cone bound: semidefinite constraints on cliques of buses, and the cuts they leave."""
