"""`python -m sleepzoo`, which is also what `torchrun -m` and `accelerate launch -m` start."""

from sleepzoo.cli.app import main

if __name__ == "__main__":
    main()
