import signal

# A process that starts with SIGINT ignored, as under `nohup ... &`, gets no handler from Python.
signal.signal(signal.SIGINT, signal.default_int_handler)
