"""`python -m upms_jax`, the same as `upms`."""

from upms_jax.cli import main

if __name__ == "__main__":
    main()
