"""``python -m neuralfec`` is the ``neuralfec`` command."""

from neuralfec.cli import main

if __name__ == "__main__":
    main(prog_name="neuralfec")
