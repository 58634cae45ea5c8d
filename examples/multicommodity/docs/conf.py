project = "lagrelax-flow"
extensions = ["lagrelax.sphinx"]
