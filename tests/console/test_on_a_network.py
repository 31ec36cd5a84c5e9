"""Idle connections, proxies, TLS and sign-outs."""

import contextlib
import http.client
import re
import socket
import ssl
import urllib.parse

import pytest

from retortline.console.accounts.users import GUESSES_FROM_ONE_ADDRESS, Users
from retortline.hosting.servers import free_ports, is_listening
from retortline.hosting.supervisor import Child
from tests.rig import AGGREGATOR, GATEWAY, fetch, make_certificate, needs, wait_for

PASSWORD = "a test password"


class Visitor:
    def __init__(self, port, certificate=None, source="127.0.0.1", headers=None):
        self.cookie, self.headers = "", headers or {}
        self.connect = lambda: (
            http.client.HTTPSConnection(
                "127.0.0.1",
                port,
                source_address=(source, 0),
                context=ssl.create_default_context(cafile=certificate),
            )
            if certificate
            else http.client.HTTPConnection("127.0.0.1", port, source_address=(source, 0))
        )

    def ask(self, path, **form):
        headers = {"Cookie": self.cookie, "Content-Type": "application/x-www-form-urlencoded"}
        with contextlib.closing(self.connect()) as connection:
            body = urllib.parse.urlencode(form)
            connection.request("POST" if form else "GET", path, body, headers | self.headers)
            response = connection.getresponse()
            response.text = response.read().decode()
        self.cookie = (response.getheader("Set-Cookie") or self.cookie).partition(";")[0]
        return response

    def post(self, path, **form):
        token = re.search(r'name="token" value="(.*?)"', self.ask("/sign-in").text)[1]
        return self.ask(path, token=token, **form)

    def sign_in(self, name="ana", password=PASSWORD):
        return self.post("/sign-in", name=name, password=password)


def console(rig, *flags):
    Users(rig.folder / "data" / "users.json").put("ana", "operator", PASSWORD)
    rig.start(AGGREGATOR)
    rig.serve("console", *flags)
    wait_for(lambda: "active" in rig.log("console"))
    return rig.ports["console"]


@pytest.mark.slow
def test_idle_and_slow_connections_do_not_use_up_the_server(rig):
    rig.start(GATEWAY)
    with contextlib.ExitStack() as stack:
        for number in range(900):
            idle = stack.enter_context(socket.create_connection(("127.0.0.1", rig.ports[GATEWAY])))
            half = b"POST /scans/L1 HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{"
            idle.sendall(half[: (0, 20, None)[number % 3]])
        assert fetch(f"{rig.url(GATEWAY)}/healthz")[0] == 200
        assert fetch(f"{rig.url(GATEWAY)}/scans/L1", b'{"code": "C1", "product": "A"}')[0] == 202
        idle.settimeout(60)
        with contextlib.suppress(ConnectionResetError):
            assert idle.recv(1) == b""
    assert fetch(f"{rig.url(GATEWAY)}/scans/L1", b"x" * 70_000)[0] == 413


@pytest.mark.slow
@needs("nginx", "openssl")
def test_behind_nginx_each_user_has_an_address_and_the_cookie_is_secure(rig):
    port, (front,) = console(rig, "--trusted-proxies", "127.0.0.1"), free_ports(1)
    certificate, key = make_certificate(rig.folder)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (rig.folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
        http {{
            access_log off; {"".join(f"{kind}_temp_path {kind};" for kind in kinds)}
            server {{
                listen 127.0.0.1:{front} ssl;
                ssl_certificate {certificate}; ssl_certificate_key {key};
                location / {{
                    proxy_pass http://127.0.0.1:{port};
                    proxy_set_header Host $http_host;
                    proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
                    proxy_set_header X-Forwarded-Proto $scheme;
                }}
            }}
        }}""")
    flags = ["-e", "stderr", "-p", str(rig.folder), "-c", "nginx.conf"]
    rig.run("nginx", Child("nginx", ["nginx", *flags]))
    wait_for(lambda: is_listening(front))
    for number in range(GUESSES_FROM_ONE_ADDRESS + 1):
        guesser = Visitor(front, certificate, "127.0.0.2", {"X-Forwarded-For": f"10.0.0.{number}"})
        answer = guesser.sign_in(f"user{number}", "wrong")
    assert answer.status == 429
    signed_in = Visitor(front, certificate, "127.0.0.3").sign_in()
    assert signed_in.status == 302 and "Secure" in signed_in.getheader("Set-Cookie")
    around = Visitor(port, None, "127.0.0.2", {"X-Forwarded-For": "10.1.1.1"})
    assert around.sign_in().status == 429


@pytest.mark.slow
@needs("openssl")
def test_tls_needs_no_proxy(rig):
    certificate, key = make_certificate(rig.folder)
    port = console(rig, "--http-cert", certificate, "--http-key", key)
    assert "Secure" in Visitor(port, certificate).sign_in().getheader("Set-Cookie")


def test_a_cookie_is_worth_nothing_after_its_sign_out(rig):
    user = Visitor(console(rig))
    user.sign_in()
    user.ask("/")
    in_flight, poll = user.cookie, user.ask("/?live")
    assert poll.status == 200 and not poll.getheader("Set-Cookie")
    user.post("/sign-out")
    user.cookie = in_flight
    assert user.ask("/?live").status == 401
