"""Uses pages in Chromium with real mouse and key events, and prints what it saw of each as JSON.

Usage: browser.py PAGE.html... It speaks the DevTools protocol over a pipe, so no port is opened.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

FLAGS = """--headless --no-sandbox --disable-gpu --disable-background-networking --disable-component-update
--disable-sync --no-first-run --disable-dev-shm-usage --disable-smooth-scrolling --remote-debugging-pipe"""
SCREEN = {"width": 1280, "height": 720, "deviceScaleFactor": 1, "mobile": False}


class Browser:
    def __init__(self, profile):
        (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
        # Chromium reads descriptor 3 and writes 4.
        shell = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh"]
        command = [*shell, *FLAGS.split(), f"--user-data-dir={profile}", "about:blank"]
        self.process = subprocess.Popen(command, stdin=their_in, stdout=their_out)
        os.close(their_in)
        os.close(their_out)
        self.out, self.replies, self.unread = our_out, our_in, b""
        self.sent, self.events, self.session = 0, [], {}
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ["Page", "Runtime", "Network", "Log"]:
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", **SCREEN)

    def receive(self):
        while b"\0" not in self.unread:
            self.unread += os.read(self.replies, 1 << 16) or sys.exit("the browser has ended")
        text, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(text))
        return self.events[-1]

    def call(self, method, **params):
        self.sent += 1
        message = {"id": self.sent, "method": method, "params": params, **self.session}
        os.write(self.out, json.dumps(message).encode() + b"\0")
        while (reply := self.receive()).get("id") != self.sent:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, page):
        self.events.clear()
        self.call("Page.navigate", url=Path(page).resolve().as_uri())
        while not self.heard("Page.loadEventFired"):
            self.receive()

    def ask(self, expression):
        """The value of `expression`, once all that happened before it is on the screen."""
        later = f"new Promise(requestAnimationFrame).then(() => ({expression}))"
        reply = self.call("Runtime.evaluate", expression=later, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def middle(self, element):
        self.ask(f"{element}.scrollIntoView({{ block: 'center' }})")
        box = self.ask(f"{element}.getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def mouse(self, kind, x, y, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def drag(self, x, y, by):
        self.mouse("Pressed", x, y, button="left", clickCount=1)
        self.mouse("Moved", x + by, y, button="left", buttons=1)
        self.mouse("Released", x + by, y, button="left", clickCount=1)

    def click(self, element):
        self.drag(*self.middle(element), by=0)

    def close(self):
        self.session = {}
        self.call("Browser.close")
        self.process.wait()


def one(selector):
    return f"document.querySelector({json.dumps(selector)})"


def use_picture(browser):
    """The first picture's view: at first, after the wheel, after a drag to the left, and after the key 0."""
    svg = one("figure > svg")
    x, y = browser.middle(svg)
    views = []
    for act in [
        lambda: None,
        lambda: browser.mouse("Wheel", x, y, deltaX=0, deltaY=-240, modifiers=2),
        lambda: browser.drag(x, y, by=-30),
        lambda: browser.call("Input.dispatchKeyEvent", type="keyDown", key="0"),
    ]:
        act()
        views.append(browser.ask(f"{svg}.getAttribute('viewBox').split(' ').map(Number)"))
    return views


def use_table(browser):
    """The first column of numbers in the longest table that leads anywhere, sorted both ways, and its last row."""
    tables = "[...document.querySelectorAll('table:has(th.number)')]"
    size = "(table => table.rows.length + 1000 * !!table.querySelector('.leads'))"
    table = f"{tables}.sort((a, b) => {size}(b) - {size}(a))[0]"
    if not browser.ask(f"!!{table}"):
        return {}
    heading = f"{table}.querySelector('th.number')"
    cells = f"[...{table}.querySelectorAll('tr:not(.rest):has(td)')].map(row => row.cells[{heading}.cellIndex])"
    seen = {}
    for way in ["up", "down"]:
        browser.click(heading + ".firstChild")
        seen[way] = browser.ask(f"{cells}.map(cell => parseFloat(cell.textContent)).filter(isFinite)")
    row = f"[...{table}.querySelectorAll('.leads')].at(-1)"
    if browser.ask(f"!!{row}"):
        browser.click(row + ".cells[0]")
        ring = browser.ask(f"{one('.ring')}.getBoundingClientRect().toJSON()")
        x, y = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
        browser.mouse("Moved", x, y)
        seen["row"] = browser.ask(f"[...{row}.cells].map(cell => cell.textContent)")
        seen["pointer"] = browser.ask(f"{one('figure:has(.ring) .tools span')}.textContent")
        seen["fill"] = browser.ask(f"document.elementFromPoint({x}, {y}).getAttribute('fill')")
    return seen


def use(browser, page):
    browser.open(page)
    seen = {
        "size": browser.ask("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"),
        "opens_with": browser.ask(one("h1 + *") + ".className"),
        "cards": browser.ask("[...document.querySelectorAll('.card')].map(card => card.getAttribute('href'))"),
    }
    if browser.ask("!!" + one("figure")):
        seen["views"] = use_picture(browser)
    seen |= use_table(browser)
    seen["errors"] = browser.heard("Runtime.exceptionThrown") + browser.heard("Log.entryAdded")
    seen["requests"] = len(browser.heard("Network.requestWillBeSent"))
    return seen


if __name__ == "__main__":
    # A browser whose pipe closes ends too.
    signal.alarm(300)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Browser(profile)
        print(json.dumps({Path(page).name: use(browser, page) for page in sys.argv[1:]}))
        browser.close()
