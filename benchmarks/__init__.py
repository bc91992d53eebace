"""The measurements that the docs quote. Run one from the checkout, as in: python -m benchmarks.regret"""
