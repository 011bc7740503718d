"""A stand-in simulator that fails on request."""

import os
import time


def version():
    return "faulty 1"


def echo(value):
    print("chatter on standard output")
    return value


def crash():
    os.abort()


def hang():
    time.sleep(600)


def refuse():
    raise RuntimeError("refused")
