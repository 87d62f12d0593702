"""A peer in plain Python, written from the manual's page on the protocol. It needs only protobuf and NumPy.

    protoc --proto_path=proto --python_out=. gabp_peers/v1/peers.proto
    PYTHONPATH=. python3 plain_peer.py rows.mtx b.mtx HOST:PORT ... > x.txt

It takes the files that `gabp split` writes, dials every neighbour, and prints "row value" lines. It is dense,
has no TLS, and gives up when a link is lost, so it never has to begin a term.
"""

import random
import select
import socket
import sys
from typing import Any

import numpy as np
from gabp_peers.v1 import peers_pb2 as wire
from numpy.linalg import norm, solve

MOST_GAINS = 25
PART = 1 << 19


def clear_overflow(message: Any) -> bool:
    """Puts zero for the numbers that no message may hold, and says whether there were any."""
    found = False
    for field, value in message.ListFields():
        if field.type == field.TYPE_MESSAGE:
            found = clear_overflow(value) or found
        elif field.type == field.TYPE_DOUBLE and not np.isfinite(value).all():
            if isinstance(value, float):
                message.ClearField(field.name)
            else:
                value[:] = [0] * len(value)
            found = True
    return found


class Link:
    def __init__(self, address: str, hello: Any, share: Any) -> None:
        host, port = address.rsplit(":", 1)
        self.socket = socket.create_connection((host, int(port)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.write(wire.Frame(hello=hello))
        self.send(share=share)
        self.id = self.read().hello.id
        while not (first := self.read().message).HasField("share"):
            pass
        self.share, self.belief, self.round, self.sums = first.share, wire.Belief(), wire.Round(), wire.Sums()
        self.due, self.gains_due, self.awaited, self.gains_sent = True, True, False, 0
        self.gains: Any = None

    def write(self, frame: Any) -> None:
        data = frame.SerializeToString()
        if len(data) <= 2 * PART:
            return self.socket.sendall(len(data).to_bytes(4, "little") + data)
        for end in range(PART, len(data) + PART, PART):
            self.write(wire.Frame(part=wire.Part(bytes=data[end - PART : end], last=end >= len(data))))

    def send(self, **kind: Any) -> None:
        message = wire.Message(**kind)
        if clear_overflow(message) and message.HasField("sums"):
            message.sums.breakdown = True
        self.write(wire.Frame(message=message))

    def read(self, before: bytes = b"") -> Any:
        length = int.from_bytes(self.socket.recv(4, socket.MSG_WAITALL), "little")
        frame = wire.Frame.FromString(self.socket.recv(length, socket.MSG_WAITALL))
        if length == 0 or frame.refusal:
            sys.exit(f"a link has ended: {frame.refusal.decode()}")
        if not frame.HasField("part"):
            return frame
        whole = before + frame.part.bytes
        return wire.Frame.FromString(whole) if frame.part.last else self.read(whole)


def name_of(message: Any) -> tuple[int, int, int]:
    return message.wave.term, message.wave.root, message.wave.number


def add_sums(total: Any, part: Any) -> None:
    for ours, theirs in ((total.solution, part.solution), (total.probe, part.probe)):
        for field in ("residual", "scaled_residual", "rounding"):
            setattr(theirs, field, np.hypot(getattr(ours, field), getattr(theirs, field)))
        for field in ("largest", "backward_error"):
            setattr(theirs, field, max(getattr(ours, field), getattr(theirs, field)))
        for field in ("right", "row", "column"):
            getattr(theirs, field)[:] = np.add(getattr(ours, field), getattr(theirs, field))
        ours.Clear()
    part.b_norm, part.tolerance = np.hypot(total.b_norm, part.b_norm), min(total.tolerance, part.tolerance)
    part.expected_rows = max(total.expected_rows, part.expected_rows)
    part.missing = total.missing + part.missing
    if part.HasField("census"):
        part.census.addresses = total.census.addresses + part.census.addresses
    total.MergeFrom(part)


class Peer:
    """Vectors have a row for the solution and one for the probe."""

    def __init__(self, entries: Any, b: Any, addresses: list[str]) -> None:
        rows, columns = entries[:, :2].astype(int).T - 1
        self.rows, self.foreign = np.unique(rows), np.setdiff1d(columns, rows)
        whole = np.zeros((len(self.rows), max(rows.max(), columns.max()) + 1))
        np.add.at(whole, (self.own(rows), columns), entries[:, 2])
        self.a, self.c, self.scales = whole[:, self.rows], whole[:, self.foreign], abs(whole).max(axis=1)
        self.b = np.array([b, self.scales * np.random.choice([-1, 1], len(b)) * (1 + np.random.rand(len(b)))])
        self.x = solve(self.a, self.b.T).T
        self.id, self.outer, self.moving = random.getrandbits(63) + 1, False, wire.Sums()
        self.ranges = {"firsts": self.rows, "counts": [1] * len(self.rows)}
        hello = wire.Hello(version=1, timeout=3600, id=self.id, address=b"python:0")
        share = wire.Share(rows=self.ranges, needs=self.foreign, takes_gains=True)
        self.links = [Link(address, hello, share) for address in addresses]
        self.round, self.sums_due = wire.Round(), False
        self.parent: Link | None = None
        self.answers: dict[tuple[int, int, int], Any] = {}

    def own(self, rows: Any) -> Any:
        return np.searchsorted(self.rows, rows)

    def coupling(self, rows: Any) -> Any:
        return self.c[:, np.searchsorted(self.foreign, rows)]

    def marginal(self, without: Link | None = None) -> tuple[Any, Any]:
        precision, potential = self.a.copy(), self.b.copy()
        for belief in (link.belief for link in self.links if link is not without):
            c, columns = self.coupling(belief.rows), self.own(belief.gains.columns)
            precision[:, columns] -= c @ np.reshape(belief.gains.values, (len(columns), len(belief.rows))).T
            potential -= np.reshape(belief.means, (2, -1)) @ c.T
        return precision, potential

    def pass_beliefs(self) -> None:
        precision, potential = self.marginal()
        self.x = solve(precision, potential.T).T
        for link in self.links:
            given = np.intersect1d(link.share.needs, self.rows).astype(int)
            if link.awaited or not link.due or not len(given):
                continue
            spans = zip(link.share.rows.firsts, link.share.rows.counts, strict=True)
            taken = np.intersect1d(self.foreign, [first + k for first, count in spans for k in range(count)])
            taken = taken if link.share.takes_gains else taken[:0]
            belief, cavity = wire.Belief(rows=given), self.marginal(link)[0]
            gains = solve(cavity, self.coupling(taken))[self.own(given)]
            if link.gains_due and link.gains_sent < MOST_GAINS:
                belief.gains.CopyFrom(wire.Gains(columns=taken, values=gains.T.ravel()))
                link.gains, link.gains_sent, self.moving.gains_moving = gains, link.gains_sent + 1, True
            # With the gains that the neighbour has, the means must give our x at our view of its x.
            heard, theirs = link.belief, np.zeros((2, len(self.foreign)))
            responses = np.reshape(heard.gains.values, (len(heard.gains.columns), len(heard.rows)))
            imputed = np.reshape(heard.means, (2, -1)) - self.x[:, self.own(heard.gains.columns)] @ responses
            theirs[:, np.searchsorted(self.foreign, heard.rows)] = imputed
            means = (
                self.x[:, self.own(given)] + theirs[:, np.searchsorted(self.foreign, taken)] @ link.gains.T
            )
            belief.means[:] = means.ravel()
            link.send(belief=belief)
            link.due, link.gains_due, link.awaited, self.moving.beliefs_moving = False, False, True, True

    def begin_round(self, parent: Link) -> None:
        self.parent, self.round, self.sums_due = parent, parent.round, True
        orders, directions = self.round.orders, np.zeros_like(self.x)
        if self.round.wave.number == 1:
            # Each direction is its load, its x and its product with A.
            self.spaces: list[list[Any]] = [[], []]
            self.residual: Any = np.zeros_like(self.x)
        for link in self.links:
            link.due = link.due or orders.resend
        self.outer = self.outer or orders.iteration != wire.ITERATION_BELIEFS
        for side, step in enumerate((orders.solution, orders.probe)):
            if step.from_zero:
                self.x[side] = solve(self.a, self.b[side])
            moves = [np.tensordot(step.coefficients, self.spaces[side], 1)] if step.coefficients else []
            for _, x, product in moves:
                self.x[side] += x
                self.residual[side] -= product
            if step.restart:
                self.spaces[side] = moves
            if step.extend:
                directions[side] = solve(self.a, self.residual[side])
                self.spaces[side].append(
                    np.array([self.residual[side], directions[side], self.residual[side]])
                )
        self.snapshot = self.x.copy()
        if orders.verify and orders.complete:
            self.answers = {name_of(self.round): self.snapshot[0]}
        for link in self.links:
            rows = np.intersect1d(link.share.needs, self.rows).astype(int)
            message = wire.Round(wave=self.round.wave, orders=orders, to_parent=link is parent, rows=rows)
            message.values[:] = self.snapshot[:, self.own(rows)].ravel()
            message.directions[:] = directions[:, self.own(rows)].ravel() if orders.iteration else []
            link.send(round=message)

    def finish_round(self, parent: Link) -> None:
        orders, sums, self.moving, self.sums_due = self.round.orders, self.moving, wire.Sums(), False
        rounds = [link.round for link in self.links]
        c = self.coupling([row for each in rounds for row in each.rows])
        theirs = np.hstack([np.reshape(each.values, (2, -1)) for each in rounds])
        self.residual = self.b - self.snapshot @ self.a.T - theirs @ c.T
        terms = abs(self.b) + abs(self.snapshot) @ abs(self.a.T) + abs(theirs) @ abs(c.T)
        for side, (step, measures) in enumerate(
            ((orders.solution, sums.solution), (orders.probe, sums.probe))
        ):
            residual, space = self.residual[side], self.spaces[side]
            measures.residual, measures.scaled_residual = norm(residual), norm(residual / self.scales)
            measures.rounding = np.finfo(float).eps * norm(terms[side] / self.scales)
            measures.largest = abs(self.snapshot[side]).max()
            test = 1 if orders.iteration == wire.ITERATION_CG else 0
            measures.right[:] = [direction[test] @ residual for direction in space]
            if step.extend:
                space[-1][2] += c @ np.hstack([np.reshape(each.directions, (2, -1))[side] for each in rounds])
                measures.row[:] = [space[-1][test] @ direction[2] for direction in space]
                measures.column[:] = [direction[test] @ space[-1][2] for direction in space]
        sums.wave.CopyFrom(self.round.wave)
        sums.b_norm, sums.tolerance, sums.outer = norm(self.b[0]), 1e-8, self.outer
        sums.lacks_gains = self.outer or any(link.gains_sent == MOST_GAINS for link in self.links)
        if c.shape[1] < len(self.foreign):
            sums.unowned = b"the peer in Python needs a row that none of its neighbours owns"
        if self.round.wave.number == 1:
            couplings = [each for link in self.links if link.round.rows for each in (self.id, link.id)]
            counts = {"range_counts": [len(self.rows)], **self.ranges}
            sums.census.CopyFrom(wire.Census(addresses=b"python:0,", couplings=couplings, **counts))
        for link in self.links:
            if link.round.to_parent:
                add_sums(sums, link.sums)
        parent.send(sums=sums)

    def hear(self, link: Link, message: Any) -> None:
        kind = message.WhichOneof("kind")
        if kind in ("share", "round", "sums"):
            setattr(link, kind, getattr(message, kind))
        if kind == "round" and name_of(link.round) > name_of(self.round):
            self.begin_round(link)
        link.awaited = link.awaited and kind != "receipt"
        if kind == "belief":
            new_gains = message.belief.HasField("gains")
            if not new_gains:
                message.belief.gains.CopyFrom(link.belief.gains)
            link.belief = message.belief
            link.send(receipt={})
            for other in self.links:
                other.due = other.due or other is not link or not link.share.takes_gains
                other.gains_due = other.gains_due or (new_gains and other is not link)

    def run(self) -> Any:
        """The last verdict."""
        while True:
            if not self.outer:
                self.pass_beliefs()
            ready = select.select([link.socket for link in self.links], [], [])[0]
            for link in (link for link in self.links if link.socket in ready):
                message = link.read().message
                self.hear(link, message)
                outcome = message.verdict.outcome
                if outcome > wire.OUTCOME_CONVERGED or (outcome and name_of(message.verdict) in self.answers):
                    for each in self.links:
                        each.send(verdict=message.verdict)
                    return message.verdict
            awaited = [link.sums if link.round.to_parent else link.round for link in self.links]
            if (
                self.parent
                and self.sums_due
                and all(name_of(each) == name_of(self.round) for each in awaited)
            ):
                self.finish_round(self.parent)


def main() -> None:
    # Beliefs may diverge for as long as the rounds wait for a late peer.
    np.seterr(over="ignore", invalid="ignore")
    entries = np.loadtxt(sys.argv[1], comments="%", ndmin=2)[1:]
    peer = Peer(entries, np.loadtxt(sys.argv[2], comments="%", usecols=0)[1:], sys.argv[3:])
    verdict = peer.run()
    if verdict.outcome != wire.OUTCOME_CONVERGED:
        sys.exit(verdict.cause.decode())
    for row, value in zip(peer.rows, peer.answers[name_of(verdict)], strict=True):
        print(row + 1, float(value))


if __name__ == "__main__":
    main()
