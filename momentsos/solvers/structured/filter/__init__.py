"""The filter that eliminates the states of a recursion stage by stage, in vectorized kernels."""
