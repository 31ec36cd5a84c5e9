"""All that a line's controller must do: announce its run, obey its throttle, and say that it did.

python line_controller.py HOST PORT PLANT LINE PRODUCT MINUTES_PER_CART
"""

import json
import os
import sys
import time
from datetime import UTC, datetime

import paho.mqtt.client as mqtt


def set_speed(rate):
    """Drive the filler here, and return the rate that it really took."""
    print(f"running at {rate:.0%}", flush=True)
    return rate


def main(host, port, plant, line, product, minutes_per_cart):
    base = f"retortline/v1/{plant}/lines/{line}"
    newest = {}

    def on_connect(client, *_):
        client.subscribe(f"{base}/throttle", qos=1)
        # Announce again whenever the product changes, before its first cart is scanned.
        # The pace is the unthrottled one.
        run = {"product": product, "minutes_per_cart": float(minutes_per_cart)}
        client.publish(f"{base}/production", json.dumps(run), qos=1)

    def on_message(_client, _data, message):
        newest["throttle"] = json.loads(message.payload) if message.payload else None

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    if password := os.environ.get("MQTT_PASSWORD"):
        client.username_pw_set(f"{plant}/line-{line}", password)
    client.on_connect, client.on_message = on_connect, on_message
    client.connect_async(host, int(port))
    client.loop_start()

    obeyed = None
    while True:
        throttle = newest.get("throttle")
        # The optimizer renews a throttle that it still means. An expired one is full speed.
        if throttle and datetime.fromisoformat(throttle["expires_at"]) <= datetime.now(UTC):
            throttle = None
        if (throttle and throttle["id"]) != obeyed:
            obeyed = throttle and throttle["id"]
            rate = set_speed(throttle["rate"] if throttle else 1)
            if throttle:
                ack = {"throttle": throttle["id"], "rate": rate}
                client.publish(f"{base}/throttle/ack", json.dumps(ack), qos=1)
        time.sleep(0.2)


if __name__ == "__main__":
    main(*sys.argv[1:])
