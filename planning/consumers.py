"""The websocket of a run's page."""

import asyncio
from contextlib import suppress
from typing import Any

from channels.db import database_sync_to_async

from planning.access import run_for
from planning.models import User
from planning.security.sockets import GuardedConsumer
from planning.services.live import run_group
from planning.services.watching import Watcher

# Without being told, a socket still looks this often: for its place in the queue, and in case
# the broker lost a message.
_LOOK_SECONDS = 3.0
_CLOSE_TRY_AGAIN = 4013


class RunConsumer(GuardedConsumer):
    _follower: asyncio.Task[None] | None = None

    def authorise(self, user: User, run_id: int) -> None:
        run_for(user, run_id)

    async def opened(self) -> None:
        self._changed = asyncio.Event()
        await self.join(run_group(self.route["run_id"]))
        self._follower = asyncio.create_task(self._follow())

    async def disconnect(self, code: int) -> None:
        if self._follower is not None:
            self._follower.cancel()

    async def run_changed(self, message: dict[str, Any]) -> None:
        self._changed.set()

    async def run_relay(self, message: dict[str, Any]) -> None:
        await self.send_json(message["payload"])

    async def _follow(self) -> None:
        news = database_sync_to_async(Watcher(self.route["run_id"]).news)
        try:
            while True:
                self._changed.clear()
                if message := await news():
                    await self.send_json(message)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), _LOOK_SECONDS)
        except Exception:
            # A socket that stayed open would leave the page stale without its knowing.
            with suppress(Exception):
                await self.close(_CLOSE_TRY_AGAIN)
