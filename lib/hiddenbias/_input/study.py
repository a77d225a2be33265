# SHIM
from hiddenbias._study.study import Study
from hiddenbias._study.study import check_roles
from hiddenbias._study.study import unique_names
from hiddenbias._study.study import label_of
from hiddenbias._study.study import declared
from hiddenbias._study.study import appendix_b
from hiddenbias._study.study import load_study
