"""Short-lived JSON records that every worker can read: in SQLite, or across machines in Redis."""

import asyncio
import json
import sqlite3
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from digitline.calls.refusals import StoreError
from digitline.errors import OptionError
from digitline.model.catalog import home

Record = dict[str, Any]
T = TypeVar("T")

_FORMAT = "v1"  # in every key and table name, so that releases can share a store
_TIMEOUT = 2.0  # seconds


class Store(ABC):
    """Records by key. Every method but `close` raises StoreError when the store is out of reach."""

    @abstractmethod
    async def put(self, key: str, record: Record, ttl: float) -> None:
        """Writes the whole record or nothing. It expires after `ttl` seconds."""

    @abstractmethod
    async def get(self, key: str) -> Record | None: ...

    @abstractmethod
    async def delete(self, key: str) -> None: ...

    @abstractmethod
    async def tidy(self) -> None:
        """Erases what has expired, and so also shows that the store is there."""

    @abstractmethod
    async def close(self) -> None: ...


def open_store(url: str) -> Store:
    """The store that the `store` setting names. It connects on first use."""
    if url == "sqlite":
        return SqliteStore(home() / "calls.sqlite")
    if url.startswith("sqlite:///"):
        return SqliteStore(Path(url.removeprefix("sqlite://").replace("//", "/", 1)))
    return RedisStore(url)


class SqliteStore(Store):
    """One file for all the workers of a machine, used from a thread so that no call waits on it."""

    _TABLE = f"records_{_FORMAT}"

    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, "sqlite")
        self._database: sqlite3.Connection | None = None

    async def put(self, key: str, record: Record, ttl: float) -> None:
        row = (key, json.dumps(record), time.time() + ttl)
        await self._run(lambda db: db.execute(f"REPLACE INTO {self._TABLE} VALUES (?, ?, ?)", row))

    async def get(self, key: str) -> Record | None:
        query = f"SELECT record FROM {self._TABLE} WHERE key = ? AND expires > ?"
        rows = await self._run(lambda db: db.execute(query, (key, time.time())).fetchall())
        return json.loads(rows[0][0]) if rows else None

    async def delete(self, key: str) -> None:
        await self._run(lambda db: db.execute(f"DELETE FROM {self._TABLE} WHERE key = ?", (key,)))

    async def tidy(self) -> None:
        await self._run(self._erase_expired)

    async def close(self) -> None:
        await asyncio.wrap_future(self._thread.submit(self._disconnect))
        self._thread.shutdown()

    def _erase_expired(self, database: sqlite3.Connection) -> None:
        database.execute(f"DELETE FROM {self._TABLE} WHERE expires <= ?", (time.time(),))
        # Until it is emptied, the write-ahead log holds copies of erased and replaced records.
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    async def _run(self, action: Callable[[sqlite3.Connection], T]) -> T:
        def attempt() -> T:
            try:
                self._database = self._database or self._connect()
                return action(self._database)
            except (sqlite3.Error, OSError) as error:
                self._disconnect()
                reason = getattr(error, "strerror", None) or error
                raise StoreError(f"the SQLite result store cannot be used: {reason}") from error

        return await asyncio.wrap_future(self._thread.submit(attempt))

    def _connect(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if not self._path.exists():
            self._path.touch(0o600)  # SQLite gives its other files the same mode
        self._database = sqlite3.connect(self._path, _TIMEOUT, isolation_level=None)
        self._database.executescript(f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = NORMAL;
            PRAGMA secure_delete = ON;
            CREATE TABLE IF NOT EXISTS {self._TABLE}
                (key TEXT PRIMARY KEY, record TEXT NOT NULL, expires REAL NOT NULL);
            CREATE INDEX IF NOT EXISTS {self._TABLE}_by_expiry ON {self._TABLE} (expires);
        """)
        return self._database

    def _disconnect(self) -> None:
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.close()
            self._database = None


class RedisStore(Store):
    """For several machines. Redis expires the records itself."""

    _PREFIX = f"digitline:{_FORMAT}:"

    def __init__(self, url: str) -> None:
        # Imported here to spare the memory of workers that use SQLite.
        from redis.asyncio import BlockingConnectionPool, Redis
        from redis.asyncio.retry import Retry
        from redis.backoff import NoBackoff

        try:
            # The one retry replaces a pooled connection to a Redis that has since restarted.
            pool = BlockingConnectionPool.from_url(
                url, max_connections=8, retry=Retry(NoBackoff(), 1)
            )
        except ValueError as error:
            raise OptionError("bad setting store: the Redis URL cannot be read") from error
        self._redis = Redis.from_pool(pool)

    async def put(self, key: str, record: Record, ttl: float) -> None:
        milliseconds = max(1, round(ttl * 1000))
        await self._run(self._redis.set(self._PREFIX + key, json.dumps(record), px=milliseconds))

    async def get(self, key: str) -> Record | None:
        text = await self._run(self._redis.get(self._PREFIX + key))
        return None if text is None else json.loads(text)

    async def delete(self, key: str) -> None:
        await self._run(self._redis.delete(self._PREFIX + key))

    async def tidy(self) -> None:
        await self.get("health")

    async def close(self) -> None:
        with suppress(StoreError):
            await self._run(self._redis.aclose())

    async def _run(self, command: Awaitable[T]) -> T:
        from redis import RedisError

        try:
            async with asyncio.timeout(_TIMEOUT):
                return await command
        except (RedisError, OSError) as error:
            # The class alone: redis-py's text gives the address, which is not for callers to see.
            reason = type(error).__name__
            raise StoreError(f"the Redis result store cannot be used: {reason}") from error
