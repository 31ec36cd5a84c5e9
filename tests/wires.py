"""Links between two parts that can be cut or slowed."""

import contextlib
import socket
import threading
import time


class Wire:
    """A loopback relay that can be cut: it then drops all that passes, and tells nobody."""

    def __init__(self, port):
        self._server, self._target = socket.create_server(("127.0.0.1", 0)), port
        self.port, self.is_cut, self._open = self._server.getsockname()[1], False, set()
        self.delay_seconds, self.on_sent = 0, lambda data: None
        self.rewrite, self.most_connections = lambda data: data, None
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._server.accept()[0]
                if self.most_connections and len(self._open) >= 2 * self.most_connections:
                    near.close()
                    continue
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    near.close()
                    continue
                for pair in ((near, far), (far, near)):
                    self._open.add(pair[0])
                    threading.Thread(
                        target=self._pump, args=(*pair, pair[0] is near), daemon=True
                    ).start()

    def _pump(self, source, sink, is_outward):
        with contextlib.suppress(OSError), source:
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                time.sleep(self.delay_seconds)
                if not self.is_cut:
                    sink.sendall(data if is_outward else self.rewrite(data))
                    if is_outward:
                        self.on_sent(data)
        self._open.discard(source)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def mend(self):
        for each in list(self._open):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self.is_cut = False

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
