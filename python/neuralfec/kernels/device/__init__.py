"""The kernels of ``reference`` on torch tensors: batched operations, and fused Triton kernels."""
