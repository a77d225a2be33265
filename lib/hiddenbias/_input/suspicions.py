# SHIM
from hiddenbias._study.suspicions import undeclared_codes
from hiddenbias._study.suspicions import names_people
from hiddenbias._study.suspicions import repeated_subjects
from hiddenbias._study.suspicions import possible_codes
from hiddenbias._study.suspicions import words_read_as_missing
from hiddenbias._study.suspicions import reversed_event
