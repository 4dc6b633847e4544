"""The accounts of every chain: keys of the public test phrase, imported once for the whole run."""

import json
import shutil

from rig import program

PHRASE = "abandon " * 11 + "about"
# Alice operates the validator and votes, bob trades, and carol operates a later validator.
INDEXES = {"alice": 0, "bob": 1, "carol": 2, "relayer": 3, "rival": 4}


class Keys:
    def __init__(self, box):
        self.folder, self.addresses = box.path, {}
        self.phrase = box.path / "phrase"
        self.phrase.write_text(PHRASE + "\n")
        for name, index in INDEXES.items():
            line = f"keys add {name} --recover --index {index} --keyring test --output json"
            with self.phrase.open() as phrase:
                words = [program("hub"), *line.split(), "--home", box.path]
                self.addresses[name] = json.loads(box.run("keys", words, stdin=phrase))["address"]

    def copy_to(self, home):
        shutil.copytree(self.folder / "keyring-test", home / "keyring-test")
