"""``python -m imdp_planner`` is the ``imdp-planner`` command."""

from imdp_planner.cli.main import main

if __name__ == "__main__":
    main(prog_name="imdp-planner")
