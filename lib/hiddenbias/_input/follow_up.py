# SHIM
from hiddenbias._study.arguments import horizon
from hiddenbias._study.suspicions import reversed_event
