# A stand-in for OpenROAD-flow-scripts. It has their variables and hooks, and the habits that can trip an include:
# - The folders and files have their names only after the design's config has been read.
# - Each step, and each of BLOCKS, is built by a new make that forgets whatever a makefile has set.
# - A step's log is put in place even if the step fails, and the last step's log is its target.
# - `make vars` writes every variable into a shell script.
DESIGN_CONFIG ?= config.mk
include $(DESIGN_CONFIG)
.DEFAULT_GOAL := finish
export FLOW_VARIANT ?= base
export DESIGN_NAME ?= top
BLOCK_LEFS := $(foreach block,$(BLOCKS),results/$(block)/$(FLOW_VARIANT)/$(block).lef)
FLOW_HOME := $(abspath $(dir $(firstword $(MAKEFILE_LIST))))
fixtures := $(abspath $(FLOW_HOME)/../../fixtures)
export TECH_LEF = $(fixtures)/tech.lef
export SC_LEF = $(fixtures)/cells.lef
export ADDITIONAL_LEFS = $(BLOCK_LEFS)
export FLOORPLAN_DEF ?= $(fixtures)/floorplan.def
KLAYOUT_TECH_FILE ?= $(FLOW_HOME)/fixture.lyt
export RESULTS_DIR = results/$(DESIGN_NAME)/$(FLOW_VARIANT)
export REPORTS_DIR = reports/$(DESIGN_NAME)/$(FLOW_VARIANT)
export LOG_DIR = logs/$(DESIGN_NAME)/$(FLOW_VARIANT)
GDS_FINAL_FILE = $(RESULTS_DIR)/6_final.gds

names := $(filter-out .% MAKE% GNUMAKEFLAGS SHELL CURDIR,$(.VARIABLES))
UNSET_VARIABLES_NAMES := $(foreach name,$(names),$(if $(filter file override,$(origin $(name))),$(name)))
COMMAND_LINE_ARGS := $(foreach name,$(names),$(if $(filter command,$(origin $(name))),$(name)))
define newline


endef
export ALL_VARIABLES := $(foreach name,$(UNSET_VARIABLES_NAMES) $(COMMAND_LINE_ARGS),$(name)=$($(name))$(newline))
FILE_MAKEFILE ?= --file=$(firstword $(MAKEFILE_LIST))
NEW_MAKE = unset MAKEFLAGS $(UNSET_VARIABLES_NAMES); \
  $(MAKE) -s $(foreach name,$(COMMAND_LINE_ARGS),'$(name)=$($(name))') $(FILE_MAKEFILE) DESIGN_CONFIG=$(DESIGN_CONFIG)

finish: $(GDS_FINAL_FILE)

# With no Python that has KLayout, the DEF stands in for the layout.
$(GDS_FINAL_FILE): $(LOG_DIR)/6_report.log
	$(if $(PYTHON_EXE),"$(PYTHON_EXE)" $(FLOW_HOME)/stream.py $(KLAYOUT_TECH_FILE),cp) $(RESULTS_DIR)/6_final.def $@
$(LOG_DIR)/6_report.log: $(RESULTS_DIR)/density_fill.odb
	$(NEW_MAKE) do-final_report INPUT=$< LOG=6_report
$(RESULTS_DIR)/%.odb:
	$(NEW_MAKE) do-$* INPUT=$< LOG=$*
$(RESULTS_DIR)/density_fill.odb: $(RESULTS_DIR)/detail_route.odb
$(RESULTS_DIR)/detail_route.odb: $(RESULTS_DIR)/io_placement.odb
$(RESULTS_DIR)/io_placement.odb: $(RESULTS_DIR)/tapcell.odb
$(RESULTS_DIR)/tapcell.odb: $(RESULTS_DIR)/floorplan.odb
$(RESULTS_DIR)/floorplan.odb: $(BLOCK_LEFS)

do-%:
	mkdir -p $(RESULTS_DIR) $(REPORTS_DIR) $(LOG_DIR)
	STAGE=$* "$(OPENROAD_EXE)" -no_init -no_splash -exit $(FLOW_HOME)/stage.tcl >$(LOG_DIR)/$(LOG).tmp.log 2>&1; \
	  status=$$?; mv $(LOG_DIR)/$(LOG).tmp.log $(LOG_DIR)/$(LOG).log; cat $(LOG_DIR)/$(LOG).log; exit $$status

$(BLOCK_LEFS):
	$(NEW_MAKE) DESIGN_NAME=$(basename $(@F)) DESIGN_CONFIG=$(basename $(@F)).mk generate_abstract
generate_abstract: $(GDS_FINAL_FILE)
	$(NEW_MAKE) do-abstract INPUT=$(RESULTS_DIR)/final_report.odb LOG=abstract

clean_finish:
	rm -f $(RESULTS_DIR)/6_*.def $(RESULTS_DIR)/6_*.gds $(LOG_DIR)/6_*
floorplan: $(RESULTS_DIR)/floorplan.odb
vars:
	echo "$$ALL_VARIABLES" | sed -n 's/^ *\([^=]*\)=\(.*\)/export \1="\2"/p' >vars.sh
variant:
	@echo $(FLOW_VARIANT) $$PRE_TAPCELL_TCL
