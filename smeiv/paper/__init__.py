"""The paper's own method: CS-TSSOS relaxations of its problem in (α, β, γ, ξ, u, z)."""
