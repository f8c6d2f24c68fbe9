"""On PYTHONPATH, this watches and upsets the shots of every process that a test starts: ranks and workers too.

HPCQ_TEST_FAULTS holds JSON: `log`, a file that gets a line for each event; `pause`, seconds added to each advance; and
`faults`, each with an `action` that happens in `shot` on `rank`, at the first advance from `step` on, `times` in all.
An action is a signal's name, "raise", or "wait" (until the file `log`.go exists).
"""

import importlib.machinery
import json
import os
import signal
import sys
import time
from pathlib import Path

SETTINGS = json.loads(os.environ["HPCQ_TEST_FAULTS"])


def log(event, **facts):
    with Path(SETTINGS["log"]).open("a") as file:
        file.write(json.dumps({"event": event, "pid": os.getpid(), **facts}) + "\n")


def is_due(number, times):
    for turn in range(times):
        try:
            Path(f"{SETTINGS['log']}.{number}.{turn}").touch(exist_ok=False)
        except FileExistsError:
            continue
        return True
    return False


def act(action):
    if action == "raise":
        raise ZeroDivisionError("planted fault")
    if action == "wait":
        while not Path(f"{SETTINGS['log']}.go").exists():
            time.sleep(0.01)
    else:
        os.kill(os.getpid(), getattr(signal, action))
        time.sleep(0.05)  # a handler runs in the main thread, which may not be this one


def instrument(simulation):
    construct, advance = simulation.__init__, simulation.advance

    def constructing(self, plan, shot, team, threads):
        construct(self, plan, shot, team, threads)
        self.test_facts, self.test_seen = {"shot": shot, "rank": team.rank, "threads": threads}, set()

    def advancing(self):
        facts = self.test_facts
        if "start" not in self.test_seen:
            self.test_seen.add("start")
            log("start", step=self.step, **facts)
        for number, fault in enumerate(SETTINGS["faults"]):
            here = fault["shot"] == facts["shot"] and fault.get("rank", facts["rank"]) == facts["rank"]
            if here and self.step >= fault.get("step", 0) and number not in self.test_seen:
                self.test_seen.add(number)
                if is_due(number, fault.get("times", 1)):
                    log("fault", step=self.step, **facts)
                    act(fault["action"])
        log("advance", time=time.monotonic(), **facts)
        time.sleep(SETTINGS["pause"])
        return advance(self)

    simulation.__init__, simulation.advance = constructing, advancing


class AfterImport:
    def find_spec(self, name, path, target=None):
        if name != "hpcq.solver.shot":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), instrument(module.Simulation))
        return spec


sys.meta_path.insert(0, AfterImport())
