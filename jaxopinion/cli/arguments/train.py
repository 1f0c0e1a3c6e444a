"""The flags of train."""

from typing import Any


def add(command: Any) -> None:
    train = command("train", "train the controller 'trained' on the cases of a sweep", "")
    add = train.add_argument
    add("spec", metavar="SWEEP", nargs="+", help="TOML files, or shipped sweeps such as field")
    add("--out", metavar="FILE", required=True, help="the weights; unfinished work is resumed")
    add("--steps", type=int, metavar="N", help="gradient steps (default 500)")
    add("--from-scratch", action="store_true", help="start from random weights, not the shipped")
    add("--seed", type=int, default=0, metavar="N", help="fixes the cases drawn (default 0)")
