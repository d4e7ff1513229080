"""A run's websocket, followed as a page follows it."""

import json

from websockets.sync.client import connect


class View:
    """What a watcher believes, built from the messages alone."""

    def __init__(self):
        self.run, self.last, self.snapshots = {}, 0, 0
        self.plans, self.history = {}, []

    def apply(self, message):
        if message["type"] == "snapshot":
            self.snapshots += 1
            self.plans = {plan["number"]: plan for plan in message["plans"]}
            self.history = message["history"]
        elif message["type"] == "update":
            sent = self.plans | {plan["number"]: plan for plan in message["plans"]}
            members = set(self.plans)
            for event in message["events"]:
                if event["type"] == "admitted":
                    members.add(event["plan"])
                elif event["type"] == "eliminated":
                    members.remove(event["plan"])
                elif event["type"] == "finished":
                    assert members == set(event["plans"])
            self.plans = {number: sent[number] for number in members}
            self.history += message["events"]
        else:
            return
        self.run, self.last = message["run"], message["last"]
        assert [event["n"] for event in self.history] == list(range(1, self.last + 1))

    @property
    def objectives(self):
        return {number: plan["objectives"] for number, plan in self.plans.items()}


class Watcher(View):
    def __init__(self, site_url, run_id, cookie):
        super().__init__()
        self.socket = connect(
            f"{site_url.replace('http', 'ws', 1)}/ws/runs/{run_id}/",
            origin=site_url,
            additional_headers={"Cookie": "=".join(cookie)},
            max_size=None,
            max_queue=None,
            open_timeout=60,
            proxy=None,
        ).__enter__()

    def next(self, seconds=180):
        message = json.loads(self.socket.recv(timeout=seconds))
        self.apply(message)
        return message

    def until(self, **state):
        while any(self.run.get(name) != value for name, value in state.items()):
            self.next()
            assert self.run["status"] != "failed" or state.get("status") == "failed", self.run
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
