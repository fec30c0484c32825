"""The ways in which a file or a folder of a store gets damaged."""

import shutil


def lose(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def empty(path):
    if path.is_dir():
        shutil.rmtree(path)
        path.mkdir()
    else:
        path.write_bytes(b"")


def cut(file):
    file.write_bytes(file.read_bytes()[:-8])


def flip(file, where=0.5):
    """Change one bit, at this share of the file's length."""
    data = bytearray(file.read_bytes() or b"0")
    data[int(where * len(data))] ^= 1
    file.write_bytes(data)


def at_random(path, rng):
    """Do any harm that the path can come to, and return its name."""
    harm = rng.choice([lose, empty] if path.is_dir() else [lose, empty, cut, flip, flip])
    flip(path, rng.random()) if harm is flip else harm(path)
    return harm.__name__


def copy_of(store, target):
    return shutil.copytree(store, target, copy_function=shutil.copyfile)
