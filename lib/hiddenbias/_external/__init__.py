"""McCandless, Richardson and Best 2008: adjustment with external validation data.

Read ``model`` for the equations and ``methods`` for the four estimators. A fit goes through
``samples``, ``regressions``, ``fitting`` and ``samplers`` to a ``result``. ``kernel`` and ``nuts``
only add speed, and are imported only with the ``fast`` extra.
"""
