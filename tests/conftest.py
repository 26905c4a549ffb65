import os

# A fault inside a solver must fail a test, not become a polite reason.
os.environ["SYMGF_DEBUG"] = "1"
